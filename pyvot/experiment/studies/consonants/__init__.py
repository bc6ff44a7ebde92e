"""Weber et al. (2015): consonants with a continuous-state HMM."""
