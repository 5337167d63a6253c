"""The parts of `sampler_speed.py`."""
