"""Test problems, written from their formulas or taken from a package."""
