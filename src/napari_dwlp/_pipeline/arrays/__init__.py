"""What a user's array holds and needs: axes, dtypes, checks and memory."""
