// How often the page draws. Without a graphics card, drawing would take the processor from the sound.

const SOFTWARE = /swiftshader|llvmpipe|software|basic render/i;

function rendererName() {
  const context = document.createElement("canvas").getContext("webgl2");
  const extension = context?.getExtension("WEBGL_debug_renderer_info");
  const name = context?.getParameter(extension?.UNMASKED_RENDERER_WEBGL ?? context.RENDERER);
  context?.getExtension("WEBGL_lose_context")?.loseContext();
  return name ?? "software";
}

export const HAS_GRAPHICS_CARD = !SOFTWARE.test(rendererName());

/** Between the pictures of a scene that plays. */
export const FRAME_MS = HAS_GRAPHICS_CARD ? 1000 / 60 : 1000 / 6;
