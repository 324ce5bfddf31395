"""Checking for a suitable Java before Spark fails to find one."""

import os
import re
import shutil
import subprocess

from spark_voterank._errors import InputError


def check_java(spark_version: str) -> None:
    suitable = {"3.5": (8, 11, 17), "4.0": (17, 21), "4.1": (17, 21)}.get(spark_version[:3], (17, 21, 25))
    remedy = (
        "Install Java 17 (apt install openjdk-17-jre-headless, or brew install openjdk@17) and point JAVA_HOME at it, "
        "or pass --engine local, which needs no Java."
    )
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=os.path.join(home, "bin") if home else None)
    if java is None:
        raise InputError(f"Spark needs Java, and {f'JAVA_HOME ({home})' if home else 'the PATH'} has none. {remedy}")
    try:
        banner = subprocess.run([java, "-version"], capture_output=True, text=True, timeout=60, check=False).stderr
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"Spark needs Java, and {java} does not run. {remedy}") from error
    version = re.search(r'version "(?:1\.)?(\d+)', banner)
    if version is None:
        raise InputError(f"Spark needs Java, and {java} does not run. {remedy}")
    if int(version[1]) not in suitable:
        wanted = " or ".join(map(str, suitable))
        raise InputError(f"Spark {spark_version} needs Java {wanted}, and {java} is Java {version[1]}. {remedy}")
