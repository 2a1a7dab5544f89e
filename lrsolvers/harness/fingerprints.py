"""The fingerprints under which each part means what it meant when its history began.

After an edit that leaves the meaning as it was, enter the part's new ``definition.fingerprint``
here, and its histories continue. After any other, leave it: they start again.
"""

CONTINUING = {
    "measuring": "7733bd53f723",
    "kernel": "ebbd51875093",
    "heat": "fa91b3d8d0e0",
    "random_lyapunov": "e561d1c1dfec",
    "cubic": "e27d9a4b8a7c",
    "allen_cahn": "07b108c95825",
    "ginzburg_landau": "eff56643862b",
    "forced_heat": "67651e00e1d5",
    "convection_diffusion": "5e005881130c",
    "variable_riccati": "0d686494b764",
    "anisotropic_diffusion": "f24588787b2f",
    "moving_riccati": "03910ed13cb7",
    "landau_damping": "93040f6cef87",
    "two_stream": "b5c75b5cb9e1",
    "plane_source": "042cc5cbe4fd",
    "burgers": "58a065deedb3",
    "lattice_schroedinger": "fe6f60fbec1f",
    "jaynes_cummings": "e3eb1ab1e639",
    "tunable": "de0ff78567ee",
    "schroedinger": "9e652c435488",
    "rotation": "a4990076f952",
    "fokker_planck": "a2b2a7ba7c41",
    "multiplicative_noise": "6ff6f2180b14",
    "boundary_control": "127761b7e8a1",
}
