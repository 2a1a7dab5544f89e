"""The fingerprints under which each part means what it meant when its history began.

After an edit that leaves the meaning as it was, enter the part's new ``definition.fingerprint``
here, and its histories continue. After any other, leave it: they start again.
"""

CONTINUING = {
    "measuring": "7a76f8d2c7aa",
    "kernel": "896d7d6d78cc",
    "heat": "1d01cb66b30a",
    "random_lyapunov": "a84ca7d55791",
    "cubic": "0a7c6103ef65",
    "allen_cahn": "7b2061d9cddd",
    "ginzburg_landau": "b0cace6d418d",
    "forced_heat": "b8233d64e134",
    "convection_diffusion": "a3d85605b76a",
    "variable_riccati": "3736b13defb2",
    "schroedinger": "252317db17eb",
    "rotation": "62400b7a1403",
    "fokker_planck": "fb4ffa9fccb7",
    "multiplicative_noise": "a8b8487cbe98",
    "boundary_control": "7032591e24f0",
}
