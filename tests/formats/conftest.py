import pytest


@pytest.fixture
def simbench_net():
    """Makes a SimBench grid without its year of profiles."""
    import simbench

    def create(code):
        net = simbench.get_simbench_net(code)
        net.profiles = {}
        return net

    return create
