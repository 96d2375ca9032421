from tools.topics import run_topics

run_topics("tools.validation")
