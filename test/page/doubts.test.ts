import { expect, it } from 'vitest';
import { readPage } from '../../src/page/page.js';
import { responseOf } from '../fuzz/support.js';

const LINK = '<link rel="authorization_endpoint" href="/planted">';

// In a browser, the link after each of these is text, is in a template or SVG, or follows visible text.
it.each([
  ['<template><svg><li><title/></template>', '<li>'],
  ['<template><svg><desc><desc></desc><rp></desc><style></template>', '<desc>'],
  ['<template><math><clippath><math><svg></clippath></math><style></template>', '<svg>'],
  ['<template><form><svg><desc><form></desc><style></template>', '<form>'],
  ['<template><col><style><template></style></template>', '<col>'],
  ['<template><li><template></li></template>', '</li>'],
  ['<form><math></form>', '</form>'],
  ['<h1><summary hidden></h2></h2>Text', '</h2>'],
  ['<desc hidden><small></desc><desc hidden></small>Text', '</desc>'],
  ['<h1 hidden><head><h2>Text', '<head>'],
  ['<a hidden><ul><a>Text', '<a>'],
  ['<li><span hidden><li>Text', '<li>'],
  ['<p hidden><span><p>Text', '<p>'],
])('%s ends the head at %s', async (markup, doubt) => {
  const { links, misplaced } = await readPage(responseOf(`<head>${markup}${LINK}`));
  expect(links).toEqual([]);
  expect(misplaced?.place).toEqual({ after: { doubt } });
});
