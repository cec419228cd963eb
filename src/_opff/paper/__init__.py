"""The loops of the 0-1 OPFF algorithm."""
