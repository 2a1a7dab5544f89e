"""The method for Lyapunov and Riccati equations."""
