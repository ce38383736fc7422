# Linux with all that a student's commands use, for Windows and for what macOS lacks.
FROM debian:12-slim

# Only x86-64 has the 32-bit compiler, and not every container's kernel runs what it makes.
RUN apt-get update \
    && apt-get install -y --no-install-recommends build-essential ca-certificates \
        fonts-dejavu-core gdb git gnuplot-nox less python3 sudo valgrind \
        $([ "$(uname -m)" != x86_64 ] || echo gcc-multilib qemu-user) \
    && rm -rf /var/lib/apt/lists/*

RUN useradd --create-home --shell /bin/bash student \
    && echo 'student ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/student

ENV LANG=C.UTF-8
