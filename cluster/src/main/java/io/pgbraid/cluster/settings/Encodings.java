package io.pgbraid.cluster.settings;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.Charset;
import java.util.Arrays;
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
            uhc x-windows-949, gb18030 GB18030, johab x-Johab""");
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
        return Charset.forName(javaName);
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
