"""Each chapter's sentences and plots."""
