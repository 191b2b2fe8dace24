"""Learned saliency (Arav, Wittich and Rottensteiner 2025). Only `network` imports torch."""
