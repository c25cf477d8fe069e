import { GUESSED_FIELD } from '../sign-in/start-form.js';

/**
 * The form's script. A scheme is anything before a colon, unless a port number follows. After a
 * failure it gives the page the form's own address, so that Back and Reload send nothing again.
 */
export const SCRIPT = `{
const { form } = document.getElementById('url');
const { url, ${GUESSED_FIELD}: guessed } = form.elements;
const button = form.querySelector('button');
const resting = button.textContent;
const showWorking = (working) => {
  button.textContent = working ? button.dataset.working : resting;
  button.setAttribute('aria-busy', working);
  document.getElementById('status').textContent = working ? button.dataset.working : '';
};
url.addEventListener('beforeinput', () => {
  if (url.selectionStart < 'https://'.length) guessed.value = '';
});
url.addEventListener('input', (event) => {
  const autofilled = !event.inputType || event.inputType === 'insertReplacementText';
  if (autofilled || !url.value.startsWith('https://')) guessed.value = '';
  showWorking(false);
});
form.addEventListener('submit', () => {
  const typed = url.value.replace(/^[\\s\\p{Cf}]+/u, '');
  const hasScheme = /^[a-z][a-z\\d+.-]*:(?!\\d+([/?#]|$))/i.test(typed);
  if (typed && !hasScheme) {
    url.value = 'https://' + typed.replace(/^\\/\\//, '');
    guessed.value = '1';
  }
  showWorking(true);
});
addEventListener('pageshow', (event) => event.persisted && showWorking(false));
if (form.dataset.home) history.replaceState(null, '', form.dataset.home);
}`;
