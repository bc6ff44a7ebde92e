"""Stage 5: what decoding needs beside the model, made in its `cues` folder on first use."""
