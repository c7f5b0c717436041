"""What a finished repair changed, and the evidence for it. Nothing here needs Qt."""
