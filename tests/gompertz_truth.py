"""Parameters for simulated series. The SDs are not the priors' medians, which would flatter a fit."""

TRUTH = {"level": 10.0, "persistence": 0.6, "process_sd": 0.35, "observation_sd": 0.3, "SPEI": 0.2}
