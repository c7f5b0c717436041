"""The simulator and the trainer of the learned detector. They are not part of the wheel."""
