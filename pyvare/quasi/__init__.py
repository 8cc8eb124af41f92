"""The quasi-likelihood, and the pair correlation that it rests on."""
