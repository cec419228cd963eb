"""What a person sees: live progress, summaries and plots."""
