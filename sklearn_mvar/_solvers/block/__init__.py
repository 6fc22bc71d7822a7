"""The sampler of the state-space VAR with a stochastic block model prior."""
