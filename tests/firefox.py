"""Opens each kind of page in Firefox, works its controls, and fails on a script error.

`make portability` runs this. It needs no driver program: a copy of each page gets a script that
reports to Firefox's standard output, and then goes on to the next page.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
GALLERY = ROOT / "tests/gallery/allocator.c"
SECONDS = 300

# mlab's arguments, with OUT for a new folder. Every page that they leave there is opened.
COMMANDS = {
    "view": ["view", "explicit:FIT=first,best", "-f", "traces/powerlaw.rep", "-o", "OUT/a.html"],
    "view-short": ["view", GALLERY, "-f", "traces/classic/fits.rep", "-o", "OUT/a.html"],
    "view-thinned": ["view", "segregated", "-f", "OUT/../long.rep", "-o", "OUT/a.html"],
    "explain-broken": ["explain", f"{GALLERY}:BUG=missed_unlink", "-o", "OUT/a.html"],
    "explain-correct": ["explain", GALLERY, "-f", "traces/git.rep", "-o", "OUT/a.html"],
    "compare": ["compare", "explicit:FIT=first,best", "-t", "traces/git.rep", "-o", "OUT"],
    "grade": ["grade", "OUT/../class", "-t", "traces/git.rep", "-o", "OUT"],
    "checker": ["checker", GALLERY, "-o", "OUT/a.html"],
    "quiz": ["quiz", GALLERY, "--seed", "1", "-o", "OUT"],
}

# The pages need no network, so Firefox gets none.
PREFERENCES = {
    "browser.dom.window.dump.enabled": True,
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
}

PROBE = """<script>(() => {
  const [name, next] = %s;
  const say = (text) => dump(`\\nPROBE ${name} ${text}\\n`);
  addEventListener("error", (event) => say(`error: line ${event.lineno}: ${event.message}`));
  addEventListener("unhandledrejection", (event) => say(`error: ${event.reason}`));
  addEventListener("securitypolicyviolation", (event) => say(`error: needs ${event.blockedURI}`));
  const moment = () => new Promise((done) => setTimeout(done, 500));
  addEventListener("load", async () => {
    while (document.getElementById("data") && !document.body.dataset.ready) await moment();
    for (const key of ["ArrowRight", "ArrowDown", "End", "p", "h", "+", "w", "Home"]) {
      document.body.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
    }
    for (const button of [...document.querySelectorAll("button")].slice(0, 60)) button.click();
    location.hash = "3";
    await moment();
    say("opened");
    if (next) location.href = next;
  });
})();</script>"""

# If this page's error went unseen, so would any other.
FAULTY_PAGE = "<html><head><title></title></head><body><script>missing();</script></body></html>"


def mlab(*arguments):
    command = [sys.executable, ROOT / "tools/mlab", *arguments]
    done = subprocess.run(list(map(str, command)), cwd=ROOT, capture_output=True, text=True)
    if done.returncode not in (0, 1):  # 1 is an allocator's failure, which makes a page too
        sys.exit(f"mlab {arguments[0]} failed:\n{done.stderr}")


def make_pages(folder):
    mlab("gen", "uniform", "--ops", 900_000, "-o", folder / "long.rep")
    (folder / "class").mkdir()
    shutil.copy(GALLERY, folder / "class/correct.c")
    (folder / "class/broken.c").write_text("int mm_init(")
    pages = [folder / "faulty.html"]
    pages[0].write_text(FAULTY_PAGE)
    for name, arguments in COMMANDS.items():
        (folder / name).mkdir()
        mlab(*(str(word).replace("OUT", str(folder / name)) for word in arguments))
        pages += sorted((folder / name).rglob("*.html")) or sys.exit(f"{name} wrote no page")
    return pages


def reports_from(firefox, pages, profile):
    """Pairs of a page's number and what its probe said."""
    for number, page in enumerate(pages):
        following = [other.as_uri() for other in pages[number + 1 :]]
        probe = PROBE % json.dumps([number, *following[:1]])
        page.write_bytes(page.read_bytes().replace(b"<head>", b"<head>" + probe.encode(), 1))
    profile.mkdir()
    lines = (f'user_pref("{name}", {json.dumps(value)});\n' for name, value in PREFERENCES.items())
    (profile / "user.js").write_text("".join(lines))

    command = [firefox, "--headless", "--no-remote", "--profile", profile, pages[0].as_uri()]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, **pipes, text=True, errors="replace") as browser:
        timer = threading.Timer(SECONDS, browser.terminate)
        timer.start()
        try:
            for line in browser.stdout:
                if line.startswith("PROBE "):
                    _, number, said = line.rstrip().split(" ", 2)
                    yield int(number), said
                    if (int(number), said) == (len(pages) - 1, "opened"):
                        break
        finally:
            timer.cancel()
            browser.terminate()


def main():
    firefox = shutil.which("firefox-esr") or shutil.which("firefox")
    if not firefox:
        sys.exit("Firefox is needed; install it (Debian: apt install firefox-esr)")
    with tempfile.TemporaryDirectory(prefix="malloclab-firefox-") as scratch:
        pages = make_pages(Path(scratch))
        reports = list(reports_from(firefox, pages, Path(scratch, "profile")))
    said = [[text for which, text in reports if which == number] for number in range(len(pages))]
    if not any("missing" in text for text in said[0]):
        sys.exit("Firefox did not start, or does not report script errors")
    for page, texts in list(zip(pages, said))[1:]:
        print(f"{page.relative_to(scratch)}: {'; '.join(dict.fromkeys(texts)) or 'never opened'}")
    return int(any(texts != ["opened"] for texts in said[1:]))


if __name__ == "__main__":
    sys.exit(main())
