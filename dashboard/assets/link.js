// The page's link to the server: it notices when the server falls silent, says so, and comes back with it.

import {connect} from "./bokeh_bridge.js"

const SILENT_MS = 2000 // the server sends at least two updates a second
const WATCH_MS = 200
const RETRY_MS = 1000

const LOST = "No connection to cardiosync: this page is not current. Trying again…"
const LOST_AFTER_END = "cardiosync has stopped. The figures shown are final."
const NEW_LINK = "cardiosync has restarted with a new link: open the one that it printed."

export class Link {
  /** `onUpdate(parts)` gets each update's parts; `onLost()` is called for as long as the server is silent. */
  constructor(onUpdate, onLost) {
    this.onUpdate = onUpdate
    this.onLost = onLost
    this.heardAt = performance.now()
    this.lostWords = LOST
  }

  /** Resolves to the bridge to Bokeh. If there is none to be had, the page reloads once the server answers. */
  async open() {
    try {
      return this.bridge = await connect((parts) => this.receive(parts), () => this.retry())
    } catch {
      this.retry()
      return new Promise(() => {})
    }
  }

  /** Tells the server what can be seen here. The first call starts the updates. */
  look(view) {
    if (!this.watch) {
      this.heardAt = performance.now()
      this.watch = setInterval(() => this.checkSilence(), WATCH_MS)
    }
    this.bridge.sendView(view)
  }

  get isOpen() {
    return document.body.dataset.link === "open"
  }

  command(fields) {
    this.bridge.sendCommand(fields)
  }

  receive(parts) {
    this.heardAt = performance.now()
    if (!this.isOpen) document.body.dataset.link = "open"
    this.onUpdate(parts)
  }

  checkSilence() {
    const now = performance.now()
    // After a stall of this page's own, updates are waiting to be read: give them one round.
    const stalled = now - (this.checkedAt ?? now) > SILENT_MS && !this.excused
    this.checkedAt = now
    this.excused = stalled
    if (now - this.heardAt < SILENT_MS || stalled || this.bridge.closed) return
    this.showLost()
    this.bridge.sendReceipt() // only a write finds out that a connection has died without closing
  }

  showLost() {
    const finished = document.body.dataset.state === "finished" && this.lostWords === LOST
    document.getElementById("link-notice").textContent = finished ? LOST_AFTER_END : this.lostWords
    document.body.dataset.link = "lost"
    this.onLost()
  }

  /** Not at once: a server that is shutting down might still answer, and the reload would then lose the page. */
  retry() {
    this.showLost()
    setTimeout(() => this.reloadWhenAlive(), RETRY_MS)
  }

  async reloadWhenAlive() {
    const answer = await fetch(`/alive${location.search}`, {signal: AbortSignal.timeout(5 * RETRY_MS)}).catch(() => null)
    if (answer?.ok) return location.reload()
    this.lostWords = answer?.status === 403 ? NEW_LINK : LOST
    this.retry()
  }
}
