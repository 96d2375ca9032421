from tools.topics import run_topics

run_topics("tools.benchmarks", only_when_named=("soak", "memory", "busy_serial"))
