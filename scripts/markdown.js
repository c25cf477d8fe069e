// As much of Markdown as the manual uses.

const FENCE = /^([ \t]*)(`{3,})(\w*).*\n([^]*?)^[ \t]*\2`*[ \t]*$/gm;
const LINK =
  /\]\(<?([^\s)>]+)|^\[[^\]]+\]: +(\S+)|<(?:a|img|source)\b[^>]*?\b(?:href|src|srcset)="([^"]+)"/gm;

/**
 * The fenced blocks of a page, each with the number of the line of its opening fence.
 * @param {string} text
 */
export function blocksOf(text) {
  return [...text.matchAll(FENCE)].map(({ 3: language = '', 4: code = '', index }) => ({
    language,
    code,
    line: lineAt(text, index),
  }));
}

/** @param {string} text */
export function linksOf(text) {
  const prose = withoutBlocks(text).replace(/`[^`\n]+`/g, '');
  return [...prose.matchAll(LINK)].map((match) => ({
    target: match[1] ?? match[2] ?? match[3] ?? '',
    line: lineAt(prose, match.index),
  }));
}

/**
 * The fragments that GitHub gives a page's headings.
 * @param {string} text
 */
export function anchorsOf(text) {
  const slugs = [...withoutBlocks(text).matchAll(/^#+ +(.+)/gm)].map(([, title = '']) =>
    title
      .trim()
      .toLowerCase()
      .replace(/\]\([^)]*\)|[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  );
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((other) => other === slug).length;
    return earlier > 0 ? `${slug}-${earlier}` : slug;
  });
}

/** @param {string} text */
function withoutBlocks(text) {
  return text.replace(FENCE, (block) => block.replace(/.+/g, ''));
}

/**
 * @param {string} text
 * @param {number} index
 */
function lineAt(text, index) {
  return text.slice(0, index).split('\n').length;
}
