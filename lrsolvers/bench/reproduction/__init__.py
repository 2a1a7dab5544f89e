"""The experiments and claims of Scalone and Guglielmi's paper."""
