"""Finding a recording's labels, and the phones, words and marks in them."""
