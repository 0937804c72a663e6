// Where each time lies on the ECG, and which times the tachogram shows.
import { GUTTER, timeAxis } from "./paint.js";
import { lanes } from "./rhythms.js";
import { byId, clamp, state } from "./store.js";

// CSS pixels in a millimetre.
export const MM = 96 / 25.4;
export const BOX_MM = 5;
// Left of the trace, for the calibration pulse.
export const LEAD_IN = 10 * MM;
// Above each row, for the beats' marks and intervals.
export const HEAD = 20;
export const BAND = 14;
const TIMES = 18;
const MAX_STRIP_ROWS = 4;

export function shownLeads() {
  const all = state.data.channels.map((channel, index) => ({ ...channel, index }));
  return all[state.settings.lead] ? [all[state.settings.lead]] : all;
}

export function ecgLayout() {
  const { speed, rows: wanted } = state.settings;
  const boxes = Math.max(Math.floor((byId("ecg").clientWidth - LEAD_IN) / (BOX_MM * MM)), 1);
  const row_s = (boxes * BOX_MM) / speed;
  const laneCount = Math.max(shownLeads().length, 1);
  const needed = Math.ceil(state.recording.duration_s / row_s - 0.01) || 1;
  const suitable = laneCount > 2 ? 1 : state.data.strip ? MAX_STRIP_ROWS : 3 - laneCount;
  const rowCount = Math.min(Number(wanted) || suitable, needed);
  const laneHeight = MM * (rowCount * laneCount > 3 ? 20 : rowCount > 1 || laneCount > 2 ? 25 : 35);
  const gridHeight = laneCount * laneHeight;
  const rowHeight = Math.ceil(HEAD + gridHeight + lanes().length * BAND + TIMES);
  const rows = Array.from({ length: rowCount }, (_, i) => ({
    ...timeAxis(state.from_s + i * row_s, state.from_s + (i + 1) * row_s, LEAD_IN, LEAD_IN + boxes * BOX_MM * MM),
    top: i * rowHeight + HEAD,
  }));
  return { rows, row_s, page_s: rowCount * row_s, laneHeight, gridHeight, rowHeight };
}

export const page = () => [state.from_s, state.from_s + ecgLayout().page_s];

const across = (canvas, start_s, end_s) => timeAxis(start_s, end_s, GUTTER, canvas.clientWidth - 10);

export const overviewAxis = () => across(byId("overview"), 0, state.recording.duration_s);

export function tachogramAxis() {
  const { duration_s } = state.recording;
  const width_s = Math.min(Number(state.settings.zoom), duration_s);
  const [start_s, end_s] = page();
  const first_s = clamp((start_s + end_s - width_s) / 2, 0, duration_s - width_s);
  return across(byId("tachogram"), first_s, first_s + width_s);
}
