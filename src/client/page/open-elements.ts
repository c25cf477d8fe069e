/** The stack of open elements. Finding one costs the same at any depth. */
export class OpenElements {
  private readonly names: string[] = [];
  private readonly depths = new Map<string, number[]>();

  get size(): number {
    return this.names.length;
  }

  /** How many elements surround the innermost open one of this name, or -1 if there is none. */
  depthOf(name: string): number {
    return this.depths.get(name)?.at(-1) ?? -1;
  }

  push(name: string): void {
    const depths = this.depths.get(name) ?? [];
    depths.push(this.names.push(name) - 1);
    this.depths.set(name, depths);
  }

  /** Closes the element at this depth, and all inside it. */
  closeAt(depth: number): void {
    for (const name of this.names.splice(depth)) {
      const depths = this.depths.get(name);
      depths?.pop();
      if (!depths?.length) this.depths.delete(name);
    }
  }
}
