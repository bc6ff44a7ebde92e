"""Reading who said what, and when, from the forms in which people keep transcripts."""
