"""The model with weights from detection: trusted pixels stay, suspected ones are solved for."""
