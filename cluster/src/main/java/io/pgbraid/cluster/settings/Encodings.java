package io.pgbraid.cluster.settings;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.Charset;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** PostgreSQL's client encodings as Java's charsets. */
public final class Encodings {
    private static final Map<String, String> JAVA_NAMES = javaNames("""
            utf8 UTF-8, unicode UTF-8, latin1 ISO-8859-1, latin2 ISO-8859-2, latin3 ISO-8859-3, latin4 ISO-8859-4,
            latin5 ISO-8859-9, latin7 ISO-8859-13, latin9 ISO-8859-15, latin10 ISO-8859-16, koi8 KOI8-R, koi8r KOI8-R,
            koi8u KOI8-U, win windows-1251, win866 IBM866, alt IBM866, win874 x-windows-874, eucjp x-eucJP-Open,
            euccn GB2312, euckr EUC-KR, euctw x-EUC-TW, sjis windows-31j, shiftjis windows-31j, big5 Big5, gbk GBK,
            uhc x-windows-949, gb18030 GB18030, johab x-Johab,
            abc windows-1258, tcvn windows-1258, tcvn5712 windows-1258, vscii windows-1258, windows866 IBM866,
            windows874 x-windows-874, mskanji windows-31j, win932 windows-31j, windows932 windows-31j, win936 GBK,
            windows936 GBK, win949 x-windows-949, windows949 x-windows-949, win950 Big5, windows950 Big5""");
    /** By Java's name: PostgreSQL's name, and the sequences that it maps otherwise. GB18030 depends on the Java release. */
    private static final Map<String, List<String>> CORRECTIONS = Map.of(
            "x-eucJP-Open",
                    List.of(
                            "EUC_JP",
                            "a1bd:2015 a1c1:ff5e a1c2:2225 a1dd:ff0d a1f1:ffe0 a1f2:ffe1 a2cc:ffe2 8fa2c3:ffe4"),
            "x-EUC-TW", List.of("EUC_TW", "a4bf:5344"),
            "Big5", List.of("BIG5", """
                    a15a:fffd a1c3:fffd a1c5:fffd a1fe:fffd a240:fffd a2cc:fffd a2ce:fffd
                    f9d6:7881 f9d7:92b9 f9d8:88cf f9d9:58bb f9da:6052 f9db:7ca7 f9dc:5afa"""),
            "GBK", List.of("GBK", "a892:2295"),
            "x-windows-949", List.of("UHC", "a2e8:327e"),
            "x-Johab", List.of("JOHAB", "d9e8:327e"),
            "GB18030", List.of("GB18030", """
                    a6d9:e78d a6da:e78e a6db:e78f a6dc:e790 a6dd:e791 a6de:e792 a6df:e793 a6ec:e794 a6ed:e795 a6f3:e796
                    a8bc:e7c7 fe59:e81e fe61:e826 fe66:e82b fe67:e82c fe6d:e832 fe7e:e843 fe90:e854 fea0:e864
                    8135f437:1e3f 82359037:9fb4 82359038:9fb5 82359039:9fb6 82359130:9fb7 82359131:9fb8 82359132:9fb9
                    82359133:9fba 82359134:9fbb 84318236:fe10 84318237:fe11 84318238:fe12 84318239:fe13 84318330:fe14
                    84318331:fe15 84318332:fe16 84318333:fe17 84318334:fe18 84318335:fe19"""));

    private static final Map<String, Charset> CORRECTED = CORRECTIONS.entrySet().stream()
            .filter(entry -> Charset.isSupported(entry.getKey()))
            .collect(Collectors.toUnmodifiableMap(
                    Map.Entry::getKey,
                    entry -> new CorrectedCharset(
                            entry.getValue().get(0),
                            Charset.forName(entry.getKey()),
                            entry.getValue().get(1))));

    private static final Pattern NUMBERED = Pattern.compile("(?:win|windows)(125[0-8])|iso8859(\\d+)");

    private Encodings() {}

    private static Map<String, String> javaNames(String pairs) {
        return Arrays.stream(pairs.split(",\\s+"))
                .map(pair -> pair.split(" "))
                .collect(Collectors.toUnmodifiableMap(pair -> pair[0], pair -> pair[1]));
    }

    /** SQL_ASCII means that nothing is converted, so its bytes are in the server's encoding. */
    public static Charset charset(String clientEncoding, String serverEncoding) {
        String name = clientEncoding.toLowerCase(Locale.ROOT).replaceAll("[^a-z0-9]", "");
        if (name.equals("sqlascii")) {
            return serverEncoding.equals("SQL_ASCII") ? ISO_8859_1 : charset(serverEncoding, serverEncoding);
        }
        Matcher numbered = NUMBERED.matcher(name);
        String javaName = JAVA_NAMES.get(name);
        if (numbered.matches()) {
            javaName = numbered.group(1) != null ? "windows-" + numbered.group(1) : "ISO-8859-" + numbered.group(2);
        }
        if (javaName == null || !Charset.isSupported(javaName)) {
            throw new PgException(
                            SqlState.INVALID_PARAMETER_VALUE,
                            "invalid value for parameter \"client_encoding\": \"" + clientEncoding + "\"")
                    .withHint("pgbraid does not know this encoding. Use UTF8.");
        }
        return CORRECTED.getOrDefault(javaName, Charset.forName(javaName));
    }

    /** Refuses malformed text, which a rewritten statement would otherwise carry on with altered. */
    public static String decode(byte[] bytes, Charset charset) {
        String text = new String(bytes, charset);
        if (text.indexOf('\uFFFD') >= 0) {
            try {
                return charset.newDecoder().decode(ByteBuffer.wrap(bytes)).toString();
            } catch (CharacterCodingException e) {
                throw new PgException(
                        SqlState.CHARACTER_NOT_IN_REPERTOIRE,
                        "invalid byte sequence for encoding \"" + charset.name().replace("UTF-", "UTF") + "\"");
            }
        }
        return text;
    }
}
