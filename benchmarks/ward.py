"""How many subjects one process holds in real time: 500 Hz, all indices, surrogates and MQTT."""

import argparse
import json
import subprocess
import time

import numpy as np

from tests.support import CLI, wait_for

from .rig import broker_and_listener, cpu_s, memory_mb


def measure(subjects: int, seconds: float) -> bool:
    with broker_and_listener() as (folder, broker, listener):
        config = folder / "ward.toml"
        source = "sim:ecg_hz=500,resp_hz=500,seed"
        tables = (f'[subjects.bed{i}]\nsource = "{source}={i}"\n' for i in range(subjects))
        config.write_text(f'mqtt = "{broker.url}"\n' + "".join(tables))
        command = [*CLI, "monitor", "--config", config]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as ward:
            try:
                tested: set[str] = set()

                def all_tested() -> bool:
                    heard, listener.messages = listener.messages, []
                    tested.update(m.topic for m in heard if m.topic.endswith("significance"))
                    return len(tested) == subjects

                wait_for(all_tested, "every window to fill", 400)
                listener.messages, before_s = [], cpu_s(ward.pid)
                time.sleep(seconds)
                messages = list(listener.messages)
                cores, mb = (cpu_s(ward.pid) - before_s) / seconds, memory_mb(ward.pid)
            finally:
                ward.kill()

    offset_s = time.time() - time.monotonic()
    lags_s, drops, rounds = [], {}, 0
    for message in messages:
        event = json.loads(message.payload)
        rounds += event["type"] == "significance"
        if event["type"] == "beat":
            decided = event["time"] + event["decided_t"] - event["t"]
            lags_s.append(message.timestamp + offset_s - decided)
        elif event["type"] == "status":
            drops.setdefault(event["subject"], []).append(sum(event["drops"].values()))
    dropped = sum(counts[-1] for counts in drops.values())
    first_ms, _, last_ms = (1000 * np.median(third) for third in np.array_split(lags_s, 3))
    each = seconds * subjects
    size = sum(len(m.topic) + len(m.payload) for m in messages)
    print(
        f"{subjects:8} {cores:6.2f} {mb:5.0f} {last_ms - first_ms:13.0f} {rounds:7} {dropped:8}"
        f" {len(messages) / each:11.1f} {size / each / 1000:10.1f}",
        flush=True,
    )
    return not dropped and last_ms < first_ms + 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("subjects", type=int, nargs="*", default=range(64, 1025, 32))
    parser.add_argument("--seconds", type=float, default=60)
    arguments = parser.parse_args()
    print("The simulators run in the same process. Each size first takes 4 minutes to fill.")
    print("subjects  cores    MB  lag grew, ms  rounds  dropped  msg/s each  kB/s each")
    for subjects in arguments.subjects:
        if not measure(subjects, arguments.seconds):
            break


if __name__ == "__main__":
    main()
