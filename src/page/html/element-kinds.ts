// The lists of HTML 13.2.4.2 and 13.2.6.

export const words = (list: string): ReadonlySet<string> => new Set(list.trim().split(/\s+/));

export const VOID = words(`
  area base basefont bgsound br col embed hr image img input keygen link meta param source track wbr`);

/** With `noscript`, as for a browser that runs scripts. */
export const RAW_TEXT = words(
  'iframe noembed noframes noscript plaintext script style textarea title xmp',
);

/** Neither their start tags nor their end tags change which elements are open. */
export const DOCUMENT_PARTS = words('html head body frameset frame');

export const HEADINGS = words('h1 h2 h3 h4 h5 h6');

const BLOCKS = `
  address article aside blockquote center dd details dir div dl dt fieldset figcaption figure footer
  form header hgroup li listing main menu nav ol p pre section summary table ul h1 h2 h3 h4 h5 h6`;
const TABLE_PART_LIST = 'caption col colgroup tbody td tfoot th thead tr';
const SCOPE_LIST = 'applet caption marquee object select table td template th';

export const CLOSES_P = words(`${BLOCKS} dialog hr plaintext search xmp`);
export const TABLE_PARTS = words(TABLE_PART_LIST);
/** No end tag inside one of these closes an element outside it, but for those of tables. */
export const SCOPES = words(SCOPE_LIST);
/** The end tag of an inline element does not reach past one of these. */
export const SPECIAL = words(`${BLOCKS} ${TABLE_PART_LIST} ${SCOPE_LIST} button`);

export const FORMATTING = words('a b big code em font i nobr s small strike strong tt u');

/** Their rules are followed only as far as tidy markup needs. */
export const INTRICATE = words(`${TABLE_PART_LIST} table form select rb rp rt rtc`);

/** These end SVG and MathML. */
export const BREAKS_OUT = words(`
  b big blockquote body br center code dd div dl dt em embed h1 h2 h3 h4 h5 h6 head hr i img li
  listing menu meta nobr ol p pre ruby s small span strong strike sub sup table tt u ul var`);

/** The elements of SVG and MathML that hold HTML. */
export const HOLDS_HTML = {
  svg: words('foreignobject desc title'),
  math: words('mi mo mn ms mtext'),
};
