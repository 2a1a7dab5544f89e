"""Matrices and writers for the tests of model files."""

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import lrsolvers as lr

A = np.array([[-4.0, 1, 0, 0], [2, -5, 1, 0], [0, 0, -6, 1.5], [0, 3, 0, -7]])
E = np.array([[2.0, 1, 0, 0], [1, 2, 0, 0], [0, 0, 2, 0], [0, 0, 0, 1]])
B, C = np.array([[200], [0], [1], [0]]), np.array([[1, 0, 0, 1], [0, 1, 0, 0]])
MODEL = {"A": A, "B": B, "C": C, "E": E}


def assert_loads(path, expected=MODEL):
    system = lr.load_system(path)
    for name in "ABCE":
        found = getattr(system, name)
        if name not in expected:
            assert found is None
            continue
        assert found.dtype in (np.float64, np.complex128)
        assert np.array_equal(found.toarray() if sp.issparse(found) else found, expected[name])


def assert_refused(path, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        lr.load_system(path)
    assert path.name in str(caught.value)


def save_v73(path, variables):
    """As MATLAB lays it out."""

    def put(group, name, value):
        if isinstance(value, dict):
            child = group.create_group(name)
            for key, item in value.items():
                put(child, key, item)
        elif sp.issparse(value):
            child = group.create_group(name)
            child.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            child["data"], child["ir"], child["jc"] = value.data, value.indices, value.indptr
        elif isinstance(value, str):
            group[name] = np.frombuffer(value.encode("utf-16-le"), np.uint16)
            group[name].attrs["MATLAB_class"] = np.bytes_("char")
        elif np.size(value) == 0:
            group[name] = np.zeros(2, np.uint64)
            group[name].attrs["MATLAB_empty"] = 1
        elif np.iscomplexobj(value):
            group[name] = np.rec.fromarrays([value.real.T, value.imag.T], names="real,imag")
        else:
            group[name] = np.atleast_2d(value).T

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


SAVERS = [scipy.io.savemat, lambda p, v: scipy.io.savemat(p, v, do_compression=True), save_v73]
