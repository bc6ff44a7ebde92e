"""Consonant classification and the continuous-state HMM (Weber et al., 2015)."""
