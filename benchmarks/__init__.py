"""Speed and quality of sklearn_avdp beside its peers: ``python -m benchmarks --help``."""
