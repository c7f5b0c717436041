"""The learned detector: from a plane to its candidates, their features, and a verdict on each."""
