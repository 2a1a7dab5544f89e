"""Taking an integrator over given times, and watching it there."""
