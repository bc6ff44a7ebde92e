"""Stage 5: what strategies need beside the model, made on first use."""
