"""HMM topologies, transition ids and phonetic decision trees."""
