"""The Race samplers page: a race between samplers."""
