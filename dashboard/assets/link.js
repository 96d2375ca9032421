// The page's end of the Bokeh session: frames come in, and the view, commands and receipts go out.

const SILENT_MS = 2000 // the server sends at least two frames a second
const WATCH_MS = 200
const RETRY_MS = 1000
const FRAMES_PER_RECEIPT = 10 // a third of what the server sends before it waits for one

const LOST = "No connection to cardiosync: this page is not current. Trying again…"
const LOST_AFTER_END = "cardiosync has stopped. The figures shown are final."
const NEW_LINK = "cardiosync has restarted with a new link: open the one that it printed."

export class Link {
  /** `onFrame(parts)` gets each frame's parts; `onLost()` is called for as long as the server is silent. */
  constructor(onFrame, onLost) {
    this.onFrame = onFrame
    this.onLost = onLost
    this.heardAt = performance.now()
    this.lostWords = LOST
    this.count = 0
    this.commands = 0
  }

  /** Resolves to the Bokeh document. If there is none to be had, the page reloads once the server answers. */
  async open() {
    const url = `${location.origin.replace(/^http/, "ws")}/ws`
    const {pull_session} = Bokeh.require("client/connection")
    let session
    try {
      session = await pull_session(url, document.documentElement.dataset.session, location.search.slice(1))
    } catch {
      this.retry()
      return new Promise(() => {})
    }
    this.model = session.document.get_model_by_name("link")
    this.model.properties.frame.change.connect(() => this.receive(JSON.parse(this.model.frame)))
    session.document.on_event("connection_lost", () => {
      this.closed = true
      this.retry()
    })
    return session.document
  }

  /** Tells the server what can be seen here. The first call starts the frames. */
  look(view) {
    if (!this.watch) {
      this.heardAt = performance.now()
      this.watch = setInterval(() => this.checkSilence(), WATCH_MS)
    }
    if (!this.closed) this.model.view = JSON.stringify(view)
  }

  get isOpen() {
    return document.body.dataset.link === "open"
  }

  command(fields) {
    // The count makes a repeated command a change, which is all that Bokeh sends.
    if (!this.closed) this.model.command = JSON.stringify({...fields, count: ++this.commands})
  }

  receive({count, parts}) {
    this.heardAt = performance.now()
    this.count = count
    if (count - this.model.seen >= FRAMES_PER_RECEIPT) this.model.seen = count
    if (!this.isOpen) document.body.dataset.link = "open"
    this.onFrame(parts)
  }

  checkSilence() {
    const now = performance.now()
    // After a stall of this page's own, frames are waiting to be read: give them one round.
    const stalled = now - (this.checkedAt ?? now) > SILENT_MS && !this.excused
    this.checkedAt = now
    this.excused = stalled
    if (now - this.heardAt < SILENT_MS || stalled || this.closed) return
    this.showLost()
    // Only a write finds out that a connection has died without closing.
    this.model.seen = this.model.seen === this.count ? this.count - 1 : this.count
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
