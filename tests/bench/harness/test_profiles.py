from lrsolvers.bench.harness import profiles


def test_memory_that_python_cannot_see_has_a_line_too():
    import mmap

    def call():
        pages = mmap.mmap(-1, 2 * 10**7)
        pages.write(bytes(10**6)), [pages.write(bytes(10**6)) for _ in range(19)]
        return pages

    largest = max(profiles.of_signal("memory", call, __file__), key=lambda each: each.amount)
    assert largest.name.startswith("pages.write") and largest.amount > 1.5e7
