"""The rules of a supply network, written a second time: plainly, and with none of the model's code."""
