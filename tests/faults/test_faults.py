from tests.faults.run import run


def test_one_fault_of_each_kind_and_scaling_lose_nothing(broker, tmp_path):
    _, answers, versions = run(broker, tmp_path, rounds=1, seed=1)
    assert answers >= versions > 20
