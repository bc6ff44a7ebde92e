"""CTC models as they are: pretrained ones, and the stored posteriors of any toolkit."""
