"""The regularised depth map, which joins the likelihoods of neighbouring pixels."""
