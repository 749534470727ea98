// A Direct3D 11 game: each frame has 8 ms of its own work, and then clears the window.
#define COBJMACROS
#define INITGUID
#include <d3d11.h>
#include <stdio.h>

enum { FRAMES = 200, WIDTH = 320, HEIGHT = 240 };

static void work_for_8_ms(void) {
    LARGE_INTEGER rate, start, now;
    QueryPerformanceFrequency(&rate);
    QueryPerformanceCounter(&start);
    do {
        QueryPerformanceCounter(&now);
    } while (now.QuadPart - start.QuadPart < rate.QuadPart / 125);
}

int main(void) {
    DXGI_SWAP_CHAIN_DESC wanted = {
        .BufferDesc = {.Width = WIDTH, .Height = HEIGHT, .Format = DXGI_FORMAT_R8G8B8A8_UNORM},
        .SampleDesc = {.Count = 1},
        .BufferUsage = DXGI_USAGE_RENDER_TARGET_OUTPUT,
        .BufferCount = 2,
        .OutputWindow = CreateWindowA("static", "game", WS_OVERLAPPEDWINDOW | WS_VISIBLE, 0, 0, WIDTH, HEIGHT, 0, 0, 0, 0),
        .Windowed = TRUE,
    };
    IDXGISwapChain *swapchain;
    ID3D11Device *device;
    ID3D11DeviceContext *context;
    if (FAILED(D3D11CreateDeviceAndSwapChain(NULL, D3D_DRIVER_TYPE_HARDWARE, NULL, 0, NULL, 0, D3D11_SDK_VERSION, &wanted,
                                             &swapchain, &device, NULL, &context))) {
        puts("no device");
        return 1;
    }
    ID3D11Resource *image;
    ID3D11RenderTargetView *target;
    IDXGISwapChain_GetBuffer(swapchain, 0, &IID_ID3D11Texture2D, (void **)&image);
    ID3D11Device_CreateRenderTargetView(device, image, NULL, &target);
    for (int frame = 0; frame < FRAMES; frame++) {
        work_for_8_ms();
        float colour[] = {(float)frame / FRAMES, 0, 0, 1};
        ID3D11DeviceContext_ClearRenderTargetView(context, target, colour);
        IDXGISwapChain_Present(swapchain, 0, 0);
    }
    // Like many games, it exits while DXVK's threads still run.
    printf("%d frames\n", FRAMES);
    return 0;
}
