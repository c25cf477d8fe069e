import type { PresetName } from '../types.js';
import {
  anoweco,
  django,
  drupal,
  indieauthCom,
  known,
  microblog,
  mintoken,
  owncast,
  selfauth,
} from './older-rels.js';
import type { Preset } from './preset.js';
import {
  benjifs,
  indiekey,
  indiekit,
  processwire,
  standard,
  taproot,
  wordpress,
} from './with-metadata.js';

export const PRESETS: Record<PresetName, Preset> = {
  standard,
  wordpress: wordpress('/wp-json'),
  'wordpress-plain-permalinks': wordpress('/index.php?rest_route='),
  selfauth,
  indiekit,
  taproot,
  owncast,
  drupal,
  microblog,
  known,
  processwire,
  'indieauth.com': indieauthCom,
  indiekey,
  'selfauth-mintoken': mintoken,
  anoweco,
  'django-indieweb': django,
  benjifs,
};
