"""Headless Chromium, driven over its debugging pipe. That needs POSIX, so Windows skips it."""

import base64
import json
import os
import select
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--remote-debugging-pipe",
)
_PATIENCE = 120
_STATE = """({
  text: document.body.innerText,
  images: [...document.images].map(image => image.complete && image.naturalWidth > 0),
  tags: [...new Set([...document.querySelectorAll("*")].map(node => node.localName))],
  overflows: document.documentElement.scrollWidth > document.documentElement.clientWidth,
})"""


@dataclass(frozen=True)
class Opened:
    """`images` says whether each one rendered. `requests` are for anything outside the page.

    `problems` are dialogs, script errors and whatever the page's security policy refused.
    """

    text: str
    images: list[bool]
    tags: list[str]
    overflows: bool
    requests: list[str]
    problems: list[str]


class Browser:
    """One tab. `evaluate`, `screenshot` and `pdf` act on the page that was opened last."""

    def __init__(self, program, profile):
        root = ["--no-sandbox"] if os.geteuid() == 0 else []
        # Chromium reads commands from descriptor 3, and answers on 4.
        redirect = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh"]
        self._process = subprocess.Popen(
            [*redirect, program, *_FLAGS, *root, f"--user-data-dir={profile}", "about:blank"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
        )
        self._unread, self._events, self._sent, self._session = b"", [], 0, {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")
        size = {"width": 1000, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)

    def open(self, path):
        address = path.resolve().as_uri()
        self._events.clear()
        self.call("Page.navigate", url=address)
        while not self._seen("Page.loadEventFired"):
            self._receive()
        state = self.evaluate(_STATE)
        asked = [event["request"]["url"] for event in self._seen("Network.requestWillBeSent")]
        fit_warnings = ("Page.javascriptDialogOpening", "Runtime.exceptionThrown", "Log.entryAdded")
        return Opened(
            **state,
            requests=[url for url in asked if url != address and not url.startswith("data:")],
            problems=[str(event) for name in fit_warnings for event in self._seen(name)],
        )

    def evaluate(self, script):
        return self.call("Runtime.evaluate", expression=script, returnByValue=True)["result"][
            "value"
        ]

    def screenshot(self, top=0, height=1400):
        """PNG bytes of a stretch of the page, in pixels."""
        clip = {"x": 0, "y": top, "width": 1000, "height": height, "scale": 1}
        answer = self.call("Page.captureScreenshot", clip=clip, captureBeyondViewport=True)
        return base64.b64decode(answer["data"])

    def pdf(self):
        """The page as printed on A4."""
        answer = self.call("Page.printToPDF", paperWidth=8.27, paperHeight=11.69)
        return base64.b64decode(answer["data"])

    def close(self):
        self._session = {}
        self._send("Browser.close", {})
        try:
            self._process.communicate(timeout=20)
        finally:
            self._process.kill()

    def call(self, method, **parameters):
        number = self._send(method, parameters)
        while (answer := self._receive()).get("id") != number:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def _send(self, method, parameters):
        self._sent += 1
        message = {"id": self._sent, "method": method, "params": parameters, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        return self._sent

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], _PATIENCE)[0], "Chromium hangs"
            more = self._process.stdout.read(1 << 20)
            assert more, "Chromium has stopped"
            self._unread += more
        text, _, self._unread = self._unread.partition(b"\0")
        message = json.loads(text)
        if "method" in message:
            self._events.append(message)
        if message.get("method") == "Page.javascriptDialogOpening":
            self._send("Page.handleJavaScriptDialog", {"accept": False})
        return message

    def _seen(self, method):
        return [event["params"] for event in self._events if event["method"] == method]


_COLLISIONS = """[...document.querySelectorAll("div")].flatMap(figure => {
  const page = figure.querySelector("svg").getBoundingClientRect(), found = [];
  const texts = [...figure.querySelectorAll("text")].map(
    node => [node.textContent, node.getBoundingClientRect()]);
  const across = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left);
  const down = (a, b) => Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
  // A box takes in the space between lines, so two pixels of it hold no ink.
  texts.forEach(([text, box], k) => {
    if (across(box, page) < box.width - 2 || down(box, page) < box.height - 2)
      found.push(`${figure.id}: ${text} is cut off`);
    for (const [other, second] of texts.slice(0, k))
      if (across(box, second) > 2 && down(box, second) > 2)
        found.push(`${figure.id}: ${text} overlaps ${other}`);
  });
  return found;
})"""


def collisions(browser, folder):
    """The labels in a folder's figures that overlap or are cut off, as the browser sets them."""
    figures = [
        f'<div id="{path.relative_to(folder).as_posix()}">{path.read_text("utf-8")}</div>'
        for path in sorted(folder.rglob("*.svg"))
    ]
    with tempfile.TemporaryDirectory() as scratch:
        sheet = Path(scratch, "figures.html")
        sheet.write_text('<meta charset="utf-8">' + "".join(figures), "utf-8")
        browser.open(sheet)
        return browser.evaluate(_COLLISIONS)
