import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { html } from '../support/sites.js';
import { codeOf, useWeb } from '../client/support.js';

const { sites, alice, newClient } = await useWeb();
const LINK = '<link rel="authorization_endpoint" href="/café?a=1&amp;b=2">';
const FOUND = `${alice}caf%C3%A9?a=1&b=2`;
const PLANTED = '<link rel="authorization_endpoint" href="/planted">';
const XHTML = { 'content-type': 'application/xhtml+xml' };
const head = (markup: string) =>
  `<!doctype html><html><head>${markup}</head><body>Hi</body></html>`;
const CLEAN = head(LINK);

function discover(body: string | Buffer, headers = {}) {
  sites.serve(alice, html(body, headers));
  return newClient().discover(alice);
}

describe('a page gives the same result as a clean one', () => {
  const utf16 = Buffer.from(`\ufeff${CLEAN}`, 'utf16le');
  const latin1 = (markup: string) => Buffer.from(markup, 'latin1');
  const type = (value: string) => ({ 'content-type': value });

  it.each<[string, string | Buffer, object?]>([
    ['in undeclared UTF-8', CLEAN],
    [
      'with a byte-order mark that overrules the header',
      `\ufeff${CLEAN}`,
      type('text/html; charset=latin1'),
    ],
    ['with byte-order marks from includes', `\ufeff\ufeff${head(`\ufeff${LINK}`)}`],
    ['in UTF-16LE', utf16],
    ['in UTF-16BE', Buffer.from(utf16).swap16()],
    ['in Latin-1, by its header', latin1(CLEAN), type('TEXT/HTML;Charset="ISO-8859-1"')],
    ['in Latin-1, by its <meta>', latin1(head(`<meta charset=windows-1252>${LINK}`))],
    [
      'in Latin-1, by http-equiv',
      latin1(
        head(`<meta http-equiv="Content-Type" content="text/html; charset=iso-8859-1">${LINK}`),
      ),
    ],
    [
      'in Shift JIS',
      latin1(head(`<title>\x83\x5c</title>${LINK.replace('é', '&eacute;')}`)),
      type('text/html; charset=shift_jis'),
    ],
    ['with an unknown charset', CLEAN, type('text/html; charset=utf8mb4')],
    ['with gzip', gzipSync(CLEAN), { 'content-encoding': 'gzip' }],
    ['with brotli', brotliCompressSync(CLEAN), { 'content-encoding': 'br' }],
    ['with deflate', deflateSync(CLEAN), { 'content-encoding': 'deflate' }],
    ['with x-gzip', gzipSync(CLEAN), { 'content-encoding': 'X-Gzip' }],
    ['with a charset for a content encoding', CLEAN, { 'content-encoding': 'utf-8' }],
    [
      'in upper case',
      '<HTML><HEAD><LINK REL="AUTHORIZATION_ENDPOINT" HREF="/café?a=1&amp;b=2"></HEAD>',
    ],
    [
      'minified',
      '<!doctype html><title>A</title><link href=/café?a=1&b=2 rel=authorization_endpoint><p>Hi',
    ],
    ['as a bare link', LINK],
    [
      'with entities and spaces',
      head(
        `<link\r\n rel = '\tme\nauthorization&#95;endpoint '\n href = ' /caf&eacute;?a=1&#38;b=2\n' />`,
      ),
    ],
    ['with repeated attributes', head(LINK.replace('>', ' href="/planted" rel="me">'))],
    ['after a link with an empty href', head(`<link rel="authorization_endpoint" href="">${LINK}`)],
    ['with a tracking pixel in the head', head(`<img src="/pixel"><div id="root"> </div>${LINK}`)],
    [
      'with an icon sprite in the head',
      head(`<svg><g>${'<path d="M0 0"/>'.repeat(600)}</g></svg>${LINK}`),
    ],
    ['with text in a noscript', head(`<noscript><p>Turn on scripts</p></noscript>${LINK}`)],
    [
      'with markup in a script and a title',
      head(`<script>"</head><body>"</script><title><body></title>${LINK}`),
    ],
    [
      'with conditional comments',
      `<!doctype html><!--[if IE]><html><body><![endif]--><!--[if !IE]><!--><html><!--<![endif]--><head>${LINK}`,
    ],
    ['with a stray end tag in a noscript', head(`<div><noscript></div></noscript>${LINK}`)],
    ['after a warning that quotes a <base>', `Warning: <base href="//bob.test/">${CLEAN}`],
    ['with the link just after </head>', `<html><head></head>\n${LINK}<body>`],
    [
      'after a PHP warning',
      `<br />\n<b>Warning</b>: Undefined index in <b>a.php</b><br />\n${CLEAN}`,
    ],
    ['after a hidden card', head(`<div class="h-card" hidden><b>Ada</b></div>${LINK}`)],
    [
      'after text that a style hides',
      head(`<p style="color:red; DISPLAY : none !important">Ada</p>${LINK}`),
    ],
    ['after text between the doctype and <html>', `<!doctype html>xx<html><head>${LINK}`],
    ['after text between <html> and <head>', `<!doctype html><html>xx<head>${LINK}`],
    [
      'after a script that writes one',
      head(`<script><!-- document.write('<script></script>'); //--></script>${LINK}`),
    ],
    [
      'after an unclosed iframe in a noscript',
      head(`<noscript><iframe src=a /></noscript>${LINK}`),
    ],
    ['after a template in a noscript', head(`<noscript><template></noscript>${LINK}`)],
    [
      'after 6,000 unclosed items in a template',
      head(`<template>${'<li>a'.repeat(6000)}</template>${LINK}`),
    ],
    [
      'after 600 unclosed divs in a template',
      head(`<template>${'<div>'.repeat(600)}</template>${LINK}`),
    ],
    ['after CDATA that never ends', head(`<![CDATA[ x >${LINK}`)],
    ['after an unclosed style in SVG', head(`<template><svg><style></template>${LINK}`)],
    ['after an icon with a title', head(`<svg><title>Icon</title><desc>A cup</desc></svg>${LINK}`)],
    ['after an icon with an empty title', head(`<svg><title/><path d="M0 0"/></svg>${LINK}`)],
    [
      'after a select and a table in a template',
      head(
        `<template><select><option>A<option>B</select><table><tr><td>A</table></template>${LINK}`,
      ),
    ],
    ['after an end tag with an attribute', head(`<title>A</title class="a">${LINK}`)],
    [
      'after an inline image of 3 MB',
      head(`<link rel=icon href="data:,${'a>'.repeat(1.5e6)}">${LINK}`),
    ],
    ['after a comment of 3 MB', head(`<!-- ${'>'.repeat(3e6)}-->${LINK}`)],
    [
      'after 20,000 attributes',
      head(`<meta ${Array.from({ length: 20_000 }, (_, n) => `a${n}`).join(' ')}>${LINK}`),
    ],
    [
      'after a space with many zeros',
      `<!doctype html><title>A</title>&#${'0'.repeat(400)}32;${LINK}`,
    ],
    ['after text in an XHTML head', head(`Hello${LINK}`), XHTML],
    ['after an XML declaration', `<?xml version="1.0"?>\n${CLEAN}`],
    [
      'in XHTML',
      `<?xml version="1.0"?><!DOCTYPE html><html xmlns="http://www.w3.org/1999/xhtml"><head><title/><script src="/a"/><style><![CDATA[ <body> ]]></style>${LINK.replace('>', '/>')}</head><body/></html>`,
      XHTML,
    ],
    [
      'in Latin-1 XHTML',
      latin1(`<?xml version="1.0" encoding="ISO-8859-1"?><html><head>${LINK}</link></head></html>`),
      XHTML,
    ],
  ])('%s', async (_name, body, headers) => {
    expect((await discover(body, headers)).authorizationEndpoint).toBe(FOUND);
  });
});

describe('a planted link does not count', () => {
  it.each<[string, string, object?]>([
    ['in the body', `<head></head><body>${PLANTED}`],
    ['in a body that ends an open head', `<head><body>${PLANTED}`],
    ['after text in an open head', `<head><title>A</title><p>A comment: ${PLANTED}`],
    ['after an entity in an open head', `<head><p>&lt;${PLANTED}`],
    ['after an element that follows the head', `<head></head><div>${PLANTED}`],
    ['after an element, with no head tag', `<!doctype html><title>A</title><img>${PLANTED}`],
    ['after an element, with no tags at all', `<div>${PLANTED}`],
    ['after text, with no tags at all', `Hello ${PLANTED}`],
    ['in a second head', `<head></head><body><head>${PLANTED}</head>`],
    ['in a head that follows text', `A comment: <html><head>${PLANTED}</head>`],
    ['after a doctype in the body', `<body>A comment: <!doctype html><head>${PLANTED}`],
    ['after a second doctype', `<!doctype html><p>A comment: <!doctype html>${PLANTED}`],
    [
      'after a doctype that follows 64 KB of text',
      `${'word '.repeat(13_200)}<!doctype html>${PLANTED}`,
    ],
    ['before the doctype', `Warning: ${PLANTED}${head('')}`],
    ['after the end of the document', `<head></html>${PLANTED}`],
    ['in a frameset', `<head><frameset>${PLANTED}`],
    ['as an <a>', head(PLANTED.replace('link', 'a'))],
    ['with a Kelvin sign for its k', head(PLANTED.replace('link', 'lin\u212a'))],
    ['with a longer rel', head(PLANTED.replace('endpoint', 'endpoint2'))],
    ['in a comment', head(`<!-- ${PLANTED} -->`)],
    ['in an attribute', head(`<meta content='>${PLANTED}'>`)],
    ...['script', 'style', 'title', 'template', 'noscript', 'noframes', 'iframe', 'textarea'].map(
      (name): [string, string] => [`in a ${name}`, head(`<${name}>${PLANTED}</${name}>`)],
    ),
    ['in a template with a slash', head(`<svg><template/>${PLANTED}`)],
    ['in a script with a slash', head(`<script src="/a"/>${PLANTED}</script>`)],
    ['in the outer of two templates', head(`<template><template></template>${PLANTED}</template>`)],
    ['after </head> in a template', head(`<template></head>${PLANTED}</template>`)],
    ['after the end tag of what holds a noscript', head(`<div><noscript></div>${PLANTED}`)],
    ['after the end tag of what holds a template', head(`<div><template></div>${PLANTED}`)],
    [
      'in a script that a comment keeps open',
      head(`<script><!--<script></script>${PLANTED}--></script>`),
    ],
    ['in an attribute of an end tag', head(`<title>A</title x=">${PLANTED}">`)],
    ['in a comment that CDATA does not hide', head(`<![CDATA[><!--]]>${PLANTED}-->`)],
    ['in CDATA in SVG', head(`<template><svg><![CDATA[></template>${PLANTED}]]>`)],
    ['after the end of a template in SVG', head(`<template><svg><template></template>${PLANTED}`)],
    ['in a style that ended SVG', head(`<template><div><svg></div><style></template>${PLANTED}`)],
    [
      'in a style that a repaired <b> took out of SVG',
      head(`<template><p><b></p><svg></b><style></template>${PLANTED}`),
    ],
    ['in a style in a select', head(`<template><select><style></template>${PLANTED}`)],
    [
      'in a template that only older browsers open',
      head(`<template><select><style><template></style></template>${PLANTED}`),
    ],
    ['after text that a hidden table moves out', `<head><table hidden>A comment ${PLANTED}`],
    ['after text in a hidden row', `<head><table><tr hidden>A comment ${PLANTED}`],
    ['after text in a hidden cell with no table', `<head><td hidden>A comment ${PLANTED}`],
    ['after hidden text that a style shows', `<head><p hidden style=display:block>A ${PLANTED}`],
    ['after text in a hidden head', `<head hidden>A comment ${PLANTED}`],
    ['after text that a block takes out of hiding', `<head><p hidden><span><div>A ${PLANTED}`],
    [
      'after text that a later tag takes out of hiding',
      `<head><b><span hidden><p>A ${PLANTED}</b>`,
    ],
    ['in a title with a control character', head(`<title><\x0Ftitle>${PLANTED}</title>`)],
    ['in a style after HTML in SVG', head(`<template><svg><p><style></template>${PLANTED}`)],
    ['in SVG that a slash does not close', head(`<svg / >${PLANTED}`)],
    [
      'in a long attribute',
      head(`<meta a="${'x'.repeat(20_000)}'>${PLANTED.replaceAll('"', '')}">`),
    ],
    ['in a select', head(`<select>${PLANTED}</select>`)],
    ['in SVG', head(`<svg>${PLANTED}</svg>`)],
    ['after <plaintext>', head(`<template><plaintext></plaintext></template>${PLANTED}`)],
    ['after a noscript that follows the head', `<head></head><noscript></noscript>${PLANTED}`],
    ['in a head that is opened again', `<head></head><head><div>${PLANTED}`],
    ['after text that follows a hidden element', head(`<p hidden>Ada<p>A comment: ${PLANTED}`)],
    [
      'after text that a later style shows',
      head(`<p style="display:none;display:block">A${PLANTED}`),
    ],
    ['after hidden text that follows the head', `<head><div hidden></head>Ada${PLANTED}`],
    ['after text that follows the doctype', `<!doctype html>A comment: ${PLANTED}`],
    ['in a head that follows text and an element', `<!doctype html>xx<br><html><head>${PLANTED}`],
    [
      'in a head that follows 64 KB of text',
      `<!doctype html>${'word '.repeat(13_200)}<head>${PLANTED}`,
    ],
    [
      'in an encoding that browsers refuse',
      head(PLANTED),
      { 'content-type': 'text/html; charset=hz-gb-2312' },
    ],
    [
      'with a rel that is cut where it matches',
      head(
        PLANTED.replace('authorization_endpoint', `${'x '.padEnd(8171)}authorization_endpoint2`),
      ),
    ],
    ['with an href that is cut', head(PLANTED.replace('/planted', `${' '.repeat(8190)}/planted`))],
    ['in an XML entity', `<!DOCTYPE html [<!ENTITY a '><head>${PLANTED}'>]><html/>`, XHTML],
    ['in an XML instruction', head(`<?a >${PLANTED}?>`), XHTML],
    ['in CDATA', head(`<![CDATA[${PLANTED}]]>`), XHTML],
    ['in an XHTML script', head(`<script>${PLANTED}</link></script>`), XHTML],
    ['after an empty XHTML head', `<html><head/><div>${PLANTED}`, XHTML],
  ])('%s', async (_name, body, headers) => {
    expect(await codeOf(discover(body, headers))).toBe('no_server');
  });
});
