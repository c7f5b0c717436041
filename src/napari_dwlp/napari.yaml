name: napari-dwlp
display_name: DWLP
categories: [Image Processing]
contributions:
  commands:
    - id: napari-dwlp.sample_microscopy
      title: Open a microscopy image with hot and dead pixels
      python_name: napari_dwlp._plugin.samples:noisy_cell
    - id: napari-dwlp.sample_photo
      title: Open a colour photo with salt-and-pepper noise
      python_name: napari_dwlp._plugin.samples:noisy_photo
  sample_data:
    - command: napari-dwlp.sample_microscopy
      key: microscopy
      display_name: Noisy microscopy image
    - command: napari-dwlp.sample_photo
      key: photo
      display_name: Noisy colour photo
