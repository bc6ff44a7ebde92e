"""The recipe's stages: folders in, folders out, and nothing done twice."""
