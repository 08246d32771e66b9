"""What the judge does otherwise for a model with delays."""
