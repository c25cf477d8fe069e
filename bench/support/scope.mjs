/** What a section has opened, to be closed in reverse order however the section ends. */
export class Scope {
  #closers = [];
  #closing = Promise.resolve();

  defer(close) {
    this.#closers.push(close);
  }

  /** A second caller waits for the first, so that neither exits with a database still there. */
  close() {
    this.#closing = this.#closing.then(async () => {
      while (this.#closers.length > 0) await this.#closers.pop()();
    });
    return this.#closing;
  }
}
