"""The benchmark: lqp beside Ipopt and POUNCE. docs/benchmark.md has the method."""
