"""The phonetician's tools: aligning, measuring VOT, correcting and reviewing."""
