export const words = (list: string): ReadonlySet<string> => new Set(list.trim().split(/\s+/));

/** These hold only text. `noscript` is one of them in a browser that runs scripts. */
export const RAW_TEXT = words(
  'iframe noembed noframes noscript plaintext script style textarea title xmp',
);

export const HEADINGS = words('h1 h2 h3 h4 h5 h6');

/** The elements of SVG and MathML that can hold HTML. */
export const HOLDS_HTML = words('annotation-xml desc foreignobject mi mn mo ms mtext title');
