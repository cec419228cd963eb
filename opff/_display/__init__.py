"""Live progress, on a terminal or as plain lines."""
