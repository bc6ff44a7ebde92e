"""Scripts that rebuild what the package ships, and choose its constants."""
