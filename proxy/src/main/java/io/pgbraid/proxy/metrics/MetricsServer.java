package io.pgbraid.proxy.metrics;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import io.prometheus.client.exporter.common.TextFormat;
import io.prometheus.client.hotspot.DefaultExports;
import java.io.IOException;
import java.io.StringWriter;
import java.io.UncheckedIOException;
import java.net.InetSocketAddress;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;

/** Serves /metrics, /healthz (the process answers) and /readyz (it takes clients). */
public final class MetricsServer implements AutoCloseable {
    private static final int THREADS = 4;
    private static final int WAITING_REQUESTS = 64;
    private static final String PLAIN_TEXT = "text/plain; charset=utf-8";

    private final HttpServer server;
    private final ExecutorService threads;
    private final Metrics metrics;
    private final BooleanSupplier ready;

    static {
        // A request holds a thread while it arrives, and by default may take for ever. The unit is seconds.
        System.getProperties().putIfAbsent("sun.net.httpserver.maxReqTime", "10");
        System.getProperties().putIfAbsent("sun.net.httpserver.maxRspTime", "30");
    }

    private MetricsServer(HttpServer server, Metrics metrics, BooleanSupplier ready) {
        this.server = server;
        this.metrics = metrics;
        this.ready = ready;
        threads = new ThreadPoolExecutor(
                THREADS,
                THREADS,
                0,
                TimeUnit.SECONDS,
                new ArrayBlockingQueue<>(WAITING_REQUESTS),
                task -> new Thread(task, "pgbraid-metrics"));
    }

    public static MetricsServer start(String address, int port, Metrics metrics, BooleanSupplier ready) {
        HttpServer server;
        try {
            server = HttpServer.create(new InetSocketAddress(address, port), 0);
        } catch (IOException failure) {
            String message = "cannot serve metrics on %s:%d: %s; choose another port with --metrics-port";
            throw new UncheckedIOException(message.formatted(address, port, failure.getMessage()), failure);
        }
        DefaultExports.register(metrics.registry());
        MetricsServer started = new MetricsServer(server, metrics, ready);
        server.setExecutor(started.threads);
        server.createContext("/", started::answer);
        server.start();
        return started;
    }

    public int port() {
        return server.getAddress().getPort();
    }

    @Override
    public void close() {
        server.stop(0);
        threads.shutdownNow();
    }

    private void answer(HttpExchange exchange) throws IOException {
        try (exchange) {
            switch (exchange.getRequestURI().getPath()) {
                case "/metrics" -> send(exchange, 200, TextFormat.CONTENT_TYPE_004, scrape());
                case "/healthz" -> send(exchange, 200, PLAIN_TEXT, "ok\n");
                case "/readyz" -> {
                    boolean isReady = ready.getAsBoolean();
                    send(exchange, isReady ? 200 : 503, PLAIN_TEXT, isReady ? "ready\n" : "not ready\n");
                }
                default -> send(exchange, 404, PLAIN_TEXT, "try /metrics, /healthz or /readyz\n");
            }
        }
    }

    private String scrape() throws IOException {
        StringWriter text = new StringWriter();
        TextFormat.write004(text, metrics.registry().filteredMetricFamilySamples(name -> !name.endsWith("_created")));
        return text.toString();
    }

    private static void send(HttpExchange exchange, int status, String type, String text) throws IOException {
        byte[] body = exchange.getRequestMethod().equals("HEAD") ? new byte[0] : text.getBytes(UTF_8);
        exchange.getResponseHeaders().set("Content-Type", type);
        exchange.sendResponseHeaders(status, body.length == 0 ? -1 : body.length);
        exchange.getResponseBody().write(body);
    }
}
