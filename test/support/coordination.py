"""Tests `mai coordinator` with ./soft_service, under a limit of 160 MiB, in its own directory."""
import json
import os
import signal
import socket
import struct
import subprocess
import time

MIB = 1 << 20
MAGIC = 0x313030636F49414D
os.environ["MAI_COORDINATOR"] = PATH = "socket"
started = []


def start(*command, **settings):
    started.append(subprocess.Popen(command, env={**os.environ, **settings}, stdout=subprocess.DEVNULL))
    return started[-1]


def figure(process, name):
    jobs = json.loads(subprocess.check_output(["mai", "top", "--json"]))
    return sum(job[name + "_bytes"] for job in jobs if job["pid"] == process.pid) / MIB


def eventually(what, condition):
    deadline = time.monotonic() + 40
    while not condition():
        assert time.monotonic() < deadline, what
        time.sleep(0.2)


def connect():
    link = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    link.settimeout(20)
    link.connect(PATH)
    return link


def send_nonsense():
    for message in (b"x", os.urandom(5000), struct.pack("5Qd", MAGIC, 0, 0, 0, 1 << 60, 0),
                    struct.pack("5Qd", MAGIC, 0, 0, 0, MIB, float("nan"))):
        link = connect()
        link.send(message)
        assert link.recv(100) == b""
    deaf = connect()
    for _ in range(5000):
        deaf.send(struct.pack("5Qd", MAGIC, 0, 0, 0, 0, 0))
    return connect(), deaf


def main():
    cheap = start("./soft_service", "400", "0", "200")
    costly = start("./soft_service", "400", "100", "200")
    eventually("an even split", lambda: all(60 < figure(it, "soft") < 85 for it in (cheap, costly)))
    assert figure(cheap, "grant") == 0

    coordinator = start("mai", "coordinator")
    eventually("a grant", lambda: figure(cheap, "grant") > 0)
    second = subprocess.run(["mai", "coordinator"], stderr=subprocess.PIPE, check=False, text=True)
    assert second.returncode == 1 and "in use" in second.stderr and os.stat(PATH).st_mode & 0o77 == 0
    links = send_nonsense()
    eventually("more for the costly", lambda: figure(costly, "soft") > 95)

    costly.send_signal(signal.SIGSTOP)
    eventually("the memory of one that hangs", lambda: figure(cheap, "soft") > 110)
    costly.send_signal(signal.SIGCONT)

    coordinator.kill()
    eventually("no grant", lambda: figure(cheap, "grant") == 0)
    coordinator = start("mai", "coordinator")
    eventually("rejoining", lambda: figure(cheap, "grant") > 0 and figure(costly, "grant") > 0)
    costly.kill()

    weighty = start("./soft_service", "400", "0", "200", MAI_WEIGHT="2000")
    eventually("more for the weighty", lambda: figure(weighty, "soft") > 95)
    weighty.kill()
    cheap.kill()

    # Rebuilds cost both almost nothing, but one reports its hit rate as its performance.
    cheap = start("./soft_service", "400", "0", "200", MAI_WEIGHT="10")
    reporting = start("./soft_service", "400", "0", "200", "hits", MAI_WEIGHT="10")
    eventually("more for what is reported", lambda: figure(reporting, "grant") > 85 > 70 > figure(cheap, "grant") > 0)
    cheap.kill()
    reporting.kill()

    idle = start("./rank", "200", "0")
    busy = start("./rank", "200", "1")
    eventually("more for the rank that stalls", lambda: figure(busy, "grant") > 95 and figure(idle, "grant") > 0)
    coordinator.terminate()
    assert coordinator.wait() == 0 and not os.path.exists(PATH) and links
    assert idle.poll() is None and busy.poll() is None


try:
    main()
finally:
    for each in started:
        each.kill()
