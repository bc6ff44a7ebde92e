"""The two extension points: frame strategies and lattice rescorers."""
