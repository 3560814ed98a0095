"""Limits on memory, and packages that are missing."""

import sys
from importlib import metadata

import psutil
import pytest

import navsim
from navsim import errors, memory
from navsim.studies import executors
from tests.builders import diamond, fleet, trip

GB = 10**9
V1 = "36 32 0:33 {root} {top} rw,relatime shared:9 - cgroup cgroup rw,memory"
V2 = "42 32 0:39 {root} {top} rw - cgroup2 cgroup2 rw"


@pytest.mark.parametrize(
    ("groups", "mount", "root", "files"),
    [
        (  # Slurm limits the job, two levels above the process
            "0::/slurm/job_7/step_0/task_0",
            V2,
            "/",
            {"slurm/job_7": 2 * GB, "slurm/job_7/step_0/task_0": "max", "slurm/job_8": GB},
        ),
        (
            "5:cpu,cpuacct:/\n4:memory:/slurm/uid_1/job_7/step_0\n0::/",
            V1,
            "/",
            {"": 2**63 - 4096, "slurm/uid_1/job_7": 2 * GB, "slurm/uid_1/job_7/step_0": 3 * GB},
        ),
        ("0::/", V2, "/", {"": 2 * GB}),  # containers
        ("4:memory:/docker/abc", V1, "/docker/abc", {"": 2 * GB}),
        ("4:memory:/docker/abc/inner", V1, "/docker/abc", {"": 4 * GB, "inner": 2 * GB}),
    ],
)
def test_the_tightest_control_group_above_the_process_counts(tmp_path, groups, mount, root, files):
    top, name = tmp_path / "fs", "memory.max" if mount == V2 else "memory.limit_in_bytes"
    for group, limit in files.items():
        (top / group).mkdir(parents=True, exist_ok=True)
        (top / group / name).write_text(f"{limit}\n")
    (tmp_path / "cgroup").write_text(groups + "\n")
    other = "1 0 8:1 / / rw - ext4 /dev/sda1 rw\n"
    (tmp_path / "mountinfo").write_text(other + mount.format(root=root, top=top) + "\n")
    assert min(memory.cgroup_limits(tmp_path)) == 2 * GB


def test_a_system_without_control_groups_has_no_such_limit(tmp_path):
    assert list(memory.cgroup_limits(tmp_path)) == []


def test_a_jobs_limit_is_named(monkeypatch):
    monkeypatch.setattr(memory, "cgroup_limits", lambda: [GB])
    monkeypatch.setattr(memory, "_fixed_limits", memory._fixed_limits.__wrapped__)
    with pytest.raises(navsim.InputError, match=r"1\.0 GB that this job or container may use"):
        navsim.run(trip(0, 24, map={"grid": [500, 500]}))


@pytest.fixture(params=[("RLIMIT_AS", "vms", "-v"), ("RLIMIT_DATA", "data", "-d")])
def ulimit(request):
    """Leaves this process 2 GB more than it has."""
    if sys.platform != "linux":
        pytest.skip("ulimit binds only on Linux")
    import resource

    name, used, flag = request.param
    kind = getattr(resource, name)
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (getattr(psutil.Process().memory_info(), used) + 2 * GB, before[1]))
    yield flag
    resource.setrlimit(kind, before)


def test_work_beyond_a_ulimit_is_refused_with_its_size(ulimit, tmp_path):
    message = rf"needs about [\d.]+ GB of memory, .* `ulimit {ulimit}` leaves"
    with pytest.raises(navsim.InputError, match=message):
        navsim.run(trip(0, 24, map={"grid": [1500, 1500]}))
    with pytest.raises(navsim.InputError, match=message):
        experiment = fleet(tmp_path, ("A", "D", 20, 0, 600), fleet={"interval": 2e-5})
        navsim.run(experiment, graph=diamond())


def test_memory_that_runs_out_at_a_point_is_no_traceback(monkeypatch):
    monkeypatch.setattr(executors, "run_trip_point", lambda *_: bytearray(2**62))
    with pytest.raises(navsim.InputError, match=r"^Out of memory\. Make the experiment smaller"):
        navsim.run(trip(), graph=diamond())


@pytest.mark.parametrize(
    ("needs", "packages"),
    [
        (
            ["numpy>=2", 'a>=4; extra == "osm"', "b ; extra == 'osm'", 'c; extra == "osm2"'],
            '"a>=4" "b"',
        ),
        (None, '"absent"'),
    ],
)
def test_a_missing_extra_is_installed_by_its_packages_own_names(monkeypatch, needs, packages):
    monkeypatch.setattr(metadata, "requires", lambda name: needs)
    with pytest.raises(navsim.InputError) as caught:
        errors.require("absent", extra="osm", purpose="This")
    assert sys.executable in str(caught.value)
    assert str(caught.value).endswith(f" {packages}")
