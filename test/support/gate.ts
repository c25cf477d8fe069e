/** Holds a step until the test lets it go on. The step awaits `pass()`. */
export function gate() {
  let arrive!: () => void;
  let open!: () => void;
  const reached = new Promise<void>((resolve) => (arrive = resolve));
  const opened = new Promise<void>((resolve) => (open = resolve));
  const pass = () => {
    arrive();
    return opened;
  };
  return { reached, open, pass };
}

/** Runs a step many times at once. */
export function race<T>(times: number, step: (index: number) => Promise<T>) {
  return Promise.all(Array.from({ length: times }, (_, index) => step(index)));
}
