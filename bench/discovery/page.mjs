const WORDS = 'the a garden walk notes on web of my small reading coffee with and café today'.split(
  ' ',
);

const times = (count, make) => Array.from({ length: count }, (_, n) => make(n)).join('\n');
const prose = (seed, length) =>
  Array.from({ length }, (_, n) => WORDS[(seed * 7 + n * n + n) % WORDS.length]).join(' ');

/** A blog's home page of this many bytes: a head as a CMS writes it, and then posts. */
export function page(bytes, serverLinks) {
  const [start, end] = [
    `${head(serverLinks)}\n<body class="home blog"><main>`,
    '</main></body></html>',
  ];
  const posts = [];
  let room = bytes - Buffer.byteLength(start + end);
  for (let next = post(0); Buffer.byteLength(next) <= room; next = post(posts.length)) {
    posts.push(next);
    room -= Buffer.byteLength(next);
  }
  return Buffer.from(start + posts.join('') + ' '.repeat(room) + end);
}

/** The server's links come last, where a plugin puts them, so all of the head must be read. */
export function head(serverLinks) {
  const graph = Array.from({ length: 4 }, (_, n) => ({ '@type': 'WebPage', name: prose(n, 30) }));
  const links = Object.entries(serverLinks).map(
    ([rel, href]) => `<link rel="${rel}" href="${href}">`,
  );
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Alice &#8211; ${prose(1, 6)}</title>
${times(12, (n) => `<meta property="og:field${n}" content="${prose(n, 10)}">`)}
<link rel="canonical" href="/">
<link rel="alternate" type="application/rss+xml" title="Alice &raquo; Feed" href="/feed/">
<link rel="me" href="https://social.example/@alice">
<link rel="webmention" href="/webmention">
<link rel="micropub" href="/micropub">
${times(3, (n) => `<link rel="icon" sizes="${32 << n}x${32 << n}" href="/icon-${32 << n}.png">`)}
${times(6, (n) => `<link rel="stylesheet" id="style-${n}" href="/assets/style-${n}.css?ver=6.${n}" media="all">`)}
<style>
${times(50, (n) => `.block-${n} > a:hover{margin:0 ${n}px;color:var(--accent);line-height:1.5}`)}
</style>
<script type="application/ld+json">${JSON.stringify({ '@graph': graph })}</script>
<script>
${times(15, (n) => `if (window.innerWidth < ${n}00) document.documentElement.classList.add("w${n}");`)}
</script>
${times(3, (n) => `<script defer src="/assets/script-${n}.js"></script>`)}
${links.join('\n')}
</head>`;
}

function post(n) {
  return `
<article class="h-entry post" id="post-${n}">
<h2 class="p-name"><a class="u-url" rel="bookmark" href="/posts/${n}">${prose(n, 5)}</a></h2>
<div class="e-content">
${times(3, (p) => `<p>${prose(n + p, 50)} <a href="/posts/${n + p}">${prose(p, 3)}</a> <em>${prose(n, 4)}</em>.</p>`)}
<img src="/photos/${n}.jpg" alt="${prose(n, 6)}" width="640" height="480" loading="lazy">
</div>
<footer><time class="dt-published" datetime="2024-07-11">11 July</time> <a class="p-category" href="/tags/${n % 9}">notes</a></footer>
</article>`;
}
