#!/usr/bin/env bash
# Writes the other files of this folder with GDAL. GeoParquet needs a build that has that driver.
set -euo pipefail
cd "$(dirname "$0")"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
rm -f ./*.{shp,shx,dbf,prj,cpg,zip,gpkg,xlsx,parquet,csv,tif,tfw,xml}

# The seed has awkward cells and shapes. Columbus has enough rows for a fit.
ogr2ogr seed.shp seed.geojson -lco ENCODING=CP1250
ogr2ogr seed.gpkg seed.geojson -lco SPATIAL_INDEX=NO
ogr2ogr seed.xlsx seed.geojson
ogr2ogr seed.csv seed.geojson -lco GEOMETRY=AS_WKT
"${PARQUET_OGR2OGR:-ogr2ogr}" seed.parquet seed.geojson -lco POLYGON_ORIENTATION=UNMODIFIED
columbus=(../columbus.geojson -a_srs EPSG:32617)
ogr2ogr "$work/columbus.shp" "${columbus[@]}"
ogr2ogr "$work/albers.shp" ../columbus.geojson -limit 3 -dim XYZM -a_srs '+proj=aea +lat_1=20 +lat_2=50 +lon_0=-90 +datum=WGS84'
(cd "$work" && python3 -m zipfile -c layers.zip columbus.* albers.*)
mv "$work/layers.zip" .
ogr2ogr layers.gpkg "${columbus[@]}" -lco SPATIAL_INDEX=NO
ogr2ogr layers.gpkg ../columbus.geojson -update -nln degrees -a_srs EPSG:4269 -limit 3 -lco SPATIAL_INDEX=NO
ogr2ogr columbus.xlsx "${columbus[@]}"
ogr2ogr columbus.csv "${columbus[@]}" -lco GEOMETRY=AS_WKT
"${PARQUET_OGR2OGR:-ogr2ogr}" columbus.parquet "${columbus[@]}" -lco ROW_GROUP_SIZE=20

# Each raster has 23 rows and 37 columns of 30 m. At row j and column i, band k is (7i + 3j² + 11k) mod 101, or has
# no data where i + j is 20, and in the first tile.
for k in 1 2; do
  awk -v k=$k 'BEGIN {
    print "ncols 37\nnrows 23\nxllcorner 500000\nyllcorner 4000000\ncellsize 30\nNODATA_value 255"
    for (j = 0; j < 23; j++) { for (i = 0; i < 37; i++) printf "%d ", (i + j == 20 || (i < 16 && j < 16) ? 255 : (7*i + 3*j*j + 11*k) % 101); print "" }
  }' > "$work/$k.asc"
done
gdalbuildvrt -q -separate -a_srs EPSG:32617 "$work/both.vrt" "$work"/{1,2}.asc
sed -i 's|band="2">|&<Description>heat \&amp; dust</Description>|' "$work/both.vrt"
raster() { gdal_translate -q "$work/both.vrt" "$1.tif" "${@:2}"; }
tiles=(-co TILED=YES -co BLOCKXSIZE=16 -co BLOCKYSIZE=16)
raster strips -ot Int16 -co BLOCKYSIZE=5
raster lzw -ot Int16 -co COMPRESS=LZW -co PREDICTOR=2 -co BLOCKYSIZE=5 -co ENDIANNESS=BIG
raster deflate -ot Float32 -co COMPRESS=DEFLATE -co PREDICTOR=3 "${tiles[@]}"
raster planes -ot Float64 -co COMPRESS=LZW -co PREDICTOR=3 -co INTERLEAVE=BAND
raster big -ot Int32 -co COMPRESS=ZSTD -co PREDICTOR=2 -co BIGTIFF=YES -co INTERLEAVE=BAND "${tiles[@]}"
raster sparse -ot Byte -co COMPRESS=PACKBITS -co SPARSE_OK=YES "${tiles[@]}"
raster points -ot Byte -mo AREA_OR_POINT=Point -co COMPRESS=DEFLATE
raster masked -ot Byte -mask mask,1 -a_nodata none -co COMPRESS=DEFLATE --config GDAL_TIFF_INTERNAL_MASK YES
raster alpha -ot Byte -b 1 -b mask -a_nodata none -co ALPHA=YES -co COMPRESS=DEFLATE
raster scaled -ot Int16 -scale 0 100 -100 100 -a_scale 0.5 -a_offset 50 -a_nodata 255 -co COMPRESS=DEFLATE
raster overviews -ot UInt16 -of COG -co BLOCKSIZE=128 -co OVERVIEW_COUNT=2
raster sidecar -ot Int16 -scale 0 100 -100 100 -a_scale 0.5 -a_offset 50 -a_nodata 255 -co PROFILE=BASELINE -co COMPRESS=DEFLATE
raster world -ot Byte -co PROFILE=BASELINE -co TFW=YES -co COMPRESS=DEFLATE --config GDAL_PAM_ENABLED NO
raster sinusoidal -ot Byte -a_srs '+proj=sinu +R=6371007.181' -co COMPRESS=DEFLATE
raster degrees -ot Byte -a_srs EPSG:4326 -a_ullr 10 50 13.7 47.7 -co COMPRESS=DEFLATE
raster jpeg -ot Byte -b 1 -co COMPRESS=JPEG
