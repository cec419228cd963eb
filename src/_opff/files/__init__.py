"""The parsers. Each turns the text of one format into a `Draft`."""
