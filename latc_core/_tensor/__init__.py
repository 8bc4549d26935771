"""The paper: ADMM, thresholding, autoregression and the warm start."""
